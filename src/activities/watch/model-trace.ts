import type { Span } from '@opentelemetry/api';
import type { LanguageModel, UIMessageChunk } from 'ai';
import { inputMessagesJson, OutputMessage } from '../../telemetry/gen-ai-content.js';
import { finishReasonName, providerName, settingsAttributes } from '../../telemetry/gen-ai.js';
import { sentRequest, type CallOptions } from '../../telemetry/sent-request.js';
import type { ModelResult } from '../model-call.js';
import { modelNames } from '../step-usage.js';

type Model = Exclude<LanguageModel, string>;

/** Describes a model call on its span. The work is done at the end, to hold up no token. */
export class ModelTrace {
  private readonly startedAt = performance.now();
  private readonly output: OutputMessage | undefined;
  private sent: { model: Model; options: CallOptions } | undefined;
  private firstChunkAt: number | undefined;

  constructor(
    private readonly span: Span,
    private readonly model: LanguageModel | undefined,
    withContent: boolean,
  ) {
    if (withContent) this.output = new OutputMessage();
  }

  onRequest(model: Model, options: CallOptions): void {
    this.sent = { model, options };
  }

  onChunk(chunk: UIMessageChunk): void {
    this.firstChunkAt ??= performance.now();
    this.output?.add(chunk);
  }

  onResult(result: ModelResult): void {
    const { span, sent, output, firstChunkAt } = this;
    const reason = result.status === 'finished' ? finishReasonName(result.finishReason) : undefined;
    span.setAttributes({
      ...(sent && settingsAttributes(sent.options)),
      'gen_ai.provider.name': providerName(modelNames(sent?.model ?? this.model).provider),
      'gen_ai.request.stream': true,
      'gen_ai.response.id': result.step?.response.id,
      'gen_ai.response.model': result.step?.response.modelId,
      'gen_ai.response.finish_reasons': reason === undefined ? undefined : [reason],
      'gen_ai.response.time_to_first_chunk': firstChunkAt && (firstChunkAt - this.startedAt) / 1000,
    });
    if (!output) return;
    try {
      span.setAttributes({
        'gen_ai.input.messages':
          sent && inputMessagesJson(sentRequest(sent.model, sent.options).prompt),
        'gen_ai.output.messages': result.began ? output.json(reason ?? 'error') : undefined,
      });
    } catch {
      // An author's code can put in a prompt what JSON cannot hold, and that must fail no turn.
    }
  }
}
