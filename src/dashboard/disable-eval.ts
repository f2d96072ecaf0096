import { config } from 'zod';

// Zod, which the AI SDK checks every chunk with, tries `new Function` unless told not to. The
// content security policy would report that as a violation.
config({ jitless: true });
