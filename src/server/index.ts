export type { AppUser } from '../api/access/app-user.js';
export { SetupError } from '../protocol/errors.js';
export { createApi, type ApiOptions, type EmbeddedApi } from './api.js';
export { keepRawBody } from './keep-raw-body.js';
export type { SharedOptions } from './options.js';
export type { ApiRouter } from './router.js';
export { startWorker, type EmbeddedWorker, type WorkerOptions } from './worker.js';
export { conversationSpanProcessor } from '../telemetry/conversation-processor.js';
