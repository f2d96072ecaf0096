import react from '@vitejs/plugin-react';
import { defineConfig } from 'vite';

export default defineConfig({
  root: import.meta.dirname,
  // Relative addresses keep the page working behind a proxy that adds a path prefix.
  base: './',
  plugins: [react()],
  build: {
    outDir: '../../dist/dashboard',
    emptyOutDir: true,
    // React, the AI SDK and the Markdown parser are all needed for the first screen.
    chunkSizeWarningLimit: 800,
  },
});
