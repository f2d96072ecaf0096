import type {
  StepRequest,
  StepVerdict,
  ToolRequest,
  ToolWait,
  WaitRequest,
  WaitVerdict,
} from '../protocol/workflow.js';
import { asAttempt } from './attempt.js';
import type { Runtime } from './runtime.js';
import { runStep } from './step.js';
import { runTool } from './tool.js';
import { runWait } from './waits/run-wait.js';

export interface Activities {
  runStep: (request: StepRequest) => Promise<StepVerdict>;
  runTool: (request: ToolRequest) => Promise<ToolWait | void>;
  runWait: (request: WaitRequest) => Promise<WaitVerdict>;
}

export function createActivities(runtime: Runtime): Activities {
  return {
    runStep: (request) => asAttempt(runtime, request, runStep),
    runTool: (request) => asAttempt(runtime, request, runTool),
    runWait: (request) => asAttempt(runtime, request, runWait),
  };
}
