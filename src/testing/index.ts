import type { TestKit, TestKitOptions } from './test-kit.js';

export type { LogLine } from './kit-log.js';
export {
  callTool,
  mockModel,
  providerError,
  type MockAnswer,
  type MockCall,
  type MockModel,
  type MockStep,
} from './mock-model.js';
export type { TestChat, TestChatOptions, TestSendOptions } from './test-chat.js';
export type { TestReply, TestToolCall } from './test-reply.js';
export type { TestWait, TestWebhook } from './test-waits.js';
export type { HookCall } from './watched-agents.js';
export type { TestKit, TestKitOptions };

/** Starts Temporal's time-skipping server, MongoDB, Redis, the API and a worker for these agents. */
export async function startTestKit(options: TestKitOptions): Promise<TestKit> {
  // A test that only wants the mock model loads no server code.
  const { TestKit } = await import('./test-kit.js');
  return TestKit.start(options);
}
