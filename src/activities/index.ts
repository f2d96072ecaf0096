import type { StepRequest, StepVerdict, ToolRequest, ToolWait } from '../protocol/workflow.js';
import { asAttempt } from './attempt.js';
import type { Runtime } from './runtime.js';
import { runStep } from './step.js';
import { runTool } from './tool.js';

export interface Activities {
  runStep: (request: StepRequest) => Promise<StepVerdict>;
  runTool: (request: ToolRequest) => Promise<ToolWait | void>;
}

export function createActivities(runtime: Runtime): Activities {
  return {
    runStep: (request) => asAttempt(runtime, request, runStep),
    runTool: (request) => asAttempt(runtime, request, runTool),
  };
}
