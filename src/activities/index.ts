import type {
  StepRequest,
  StepVerdict,
  Ticket,
  ToolRequest,
  ToolWait,
  WaitRequest,
  WaitVerdict,
} from '../protocol/workflow.js';
import { asAttempt } from './attempt.js';
import { gatedStep, gatedTool, gatedWait } from './gate/index.js';
import type { Runtime } from './runtime.js';

export interface Activities {
  runStep: (request: StepRequest, ticket?: Ticket) => Promise<StepVerdict>;
  runTool: (request: ToolRequest, ticket?: Ticket) => Promise<ToolWait | void>;
  runWait: (request: WaitRequest, ticket?: Ticket) => Promise<WaitVerdict>;
}

export function createActivities(runtime: Runtime): Activities {
  return {
    runStep: (request, ticket) => asAttempt(runtime, request, (one) => gatedStep(one, ticket)),
    runTool: (request, ticket) => asAttempt(runtime, request, (one) => gatedTool(one, ticket)),
    runWait: (request, ticket) => asAttempt(runtime, request, (one) => gatedWait(one, ticket)),
  };
}
