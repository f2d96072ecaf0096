import { defineConfig } from 'nitro';

export default defineConfig({
  modules: ['workflow/nitro'],
  plugins: ['./src/start-world.js'],
  routes: { '/chat': './src/route.js' },
});
