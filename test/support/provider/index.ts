export { startProvider } from './server.js';
export type {
  DialectName,
  FinishOptions,
  Handler,
  ModelCall,
  PromptMessage,
  Provider,
  StreamErrorKind,
} from './types.js';
