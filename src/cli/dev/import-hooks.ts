// Node runs these in a thread of its own, for every ES module that it imports.
import type { InitializeHook, ResolveHook } from 'node:module';
import { fileURLToPath } from 'node:url';
import type { MessagePort } from 'node:worker_threads';
import { stampOf } from './file-stamp.js';

let port: MessagePort;

export const initialize: InitializeHook<MessagePort> = (given) => {
  port = given;
};

export const resolve: ResolveHook = async (specifier, context, next) => {
  const resolved = await next(specifier, context);
  if (resolved.url.startsWith('file:') && !resolved.url.includes('/node_modules/')) {
    const path = fileURLToPath(resolved.url);
    port.postMessage({ path, stamp: stampOf(path) });
  }
  return resolved;
};
