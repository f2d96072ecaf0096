import { Counter, Gauge, Histogram } from 'prom-client';
import type { Usage } from '../protocol/usage.js';
import type { TurnRecord } from '../storage/records.js';
import { Metrics } from './metrics.js';

/** `prepareCall` and MCP servers can make up names without end, and each would be a new series. */
export const MAX_NAMES = 200;
const SECONDS = [0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300, 1800];

interface Call {
  agent: string;
  name: string;
  status: string;
  ms: number;
}

export class WorkerMetrics extends Metrics {
  private readonly names = {
    turn: new Set<string>(),
    model: new Set<string>(),
    tool: new Set<string>(),
  };
  private readonly running = new Gauge({
    name: 'everturn_activities_running',
    help: 'Steps and tool calls that this worker is running',
    registers: this.registers,
  });
  private readonly turns = this.counter('turns', 'Turns that have ended', ['status']);
  private readonly turnTime = this.timer('turn_duration', 'From the input to the end of its turn');
  private readonly queueTime = this.timer('turn_queue', 'From the input to the start of its turn');
  private readonly firstText = this.timer('turn_first_text', 'From the input to the first text');
  private readonly modelCalls = this.counter('model_calls', 'Tries of model calls', [
    'model',
    'status',
  ]);
  private readonly modelTime = this.timer('model_call_duration', 'How long a try took', ['model']);
  private readonly tokens = this.counter('tokens', 'Tokens that models have reported', [
    'model',
    'type',
  ]);
  private readonly toolCalls = this.counter('tool_calls', 'Tries of tool calls', [
    'tool',
    'status',
  ]);
  private readonly toolTime = this.timer('tool_call_duration', 'How long a try took', ['tool']);

  activity<Result>(work: Promise<Result>): Promise<Result> {
    this.running.inc();
    return work.finally(() => this.running.dec());
  }

  turn(agentId: string, { outcome, createdAt, startedAt, firstTextAt, endedAt }: TurnRecord): void {
    const [agent] = this.bounded('turn', agentId);
    this.turns.inc({ agent, status: outcome!.status });
    const times = [
      [this.queueTime, startedAt],
      [this.firstText, firstTextAt],
      [this.turnTime, endedAt],
    ] as const;
    // The two ends of each are on different machines' clocks.
    for (const [timer, at] of times)
      if (at) timer.observe({ agent }, Math.max(0, +at - +createdAt) / 1000);
  }

  modelCall(call: Call, usage: Usage | undefined): void {
    const [agent, model] = this.bounded('model', call.agent, call.name);
    this.modelCalls.inc({ agent, model, status: call.status });
    this.modelTime.observe({ agent, model }, call.ms / 1000);
    for (const type of ['input', 'output'] as const) {
      const count = usage?.[`${type}Tokens`] ?? 0;
      if (count > 0 && count < Infinity) this.tokens.inc({ agent, model, type }, count);
    }
  }

  toolCall(call: Call): void {
    const [agent, tool] = this.bounded('tool', call.agent, call.name);
    this.toolCalls.inc({ agent, tool, status: call.status });
    this.toolTime.observe({ agent, tool }, call.ms / 1000);
  }

  private bounded(kind: keyof typeof this.names, ...labels: string[]): string[] {
    const known = this.names[kind];
    const key = JSON.stringify(labels);
    if (known.size < MAX_NAMES) known.add(key);
    return known.has(key) ? labels : labels.map(() => '(other)');
  }

  private counter(name: string, help: string, labels: string[]): Counter {
    const { registers } = this;
    const labelNames = ['agent', ...labels];
    return new Counter({ name: `everturn_${name}_total`, help, labelNames, registers });
  }

  private timer(name: string, help: string, labels: string[] = []): Histogram {
    const { registers } = this;
    const labelNames = ['agent', ...labels];
    const buckets = SECONDS;
    return new Histogram({
      name: `everturn_${name}_seconds`,
      help,
      labelNames,
      buckets,
      registers,
    });
  }
}
