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
import { gatedWait } from './gate/index.js';
import { followStep, followTool } from './lead/follow.js';
import type { Leads } from './lead/leads.js';
import type { Runtime } from './runtime.js';

export interface Activities {
  runStep: (request: StepRequest, ticket?: Ticket) => Promise<StepVerdict>;
  runTool: (request: ToolRequest, ticket?: Ticket) => Promise<ToolWait | void>;
  runWait: (request: WaitRequest, ticket?: Ticket) => Promise<WaitVerdict>;
}

export function createActivities(runtime: Runtime, leads: Leads): Activities {
  return {
    runStep: (request, ticket) =>
      asAttempt(runtime, request, (one) => followStep(leads, one, ticket)),
    runTool: (request, ticket) =>
      asAttempt(runtime, request, (one) => followTool(leads, one, ticket)),
    runWait: (request, ticket) => asAttempt(runtime, request, (one) => gatedWait(one, ticket)),
  };
}
