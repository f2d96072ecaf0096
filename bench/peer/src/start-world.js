import { definePlugin } from 'nitro';
import { getWorld } from 'workflow/runtime';

// The PostgreSQL world runs its queue in the server's process.
export default definePlugin(() => getWorld().start());
