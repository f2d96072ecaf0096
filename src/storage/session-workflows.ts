import { Client, Connection, isGrpcServiceError } from '@temporalio/client';
import { defineSearchAttributeKey } from '@temporalio/common';
import { ServiceUnavailableError } from '../protocol/errors.js';
import type { ServiceSettings } from '../protocol/settings.js';
import {
  INPUT_SIGNAL,
  SEARCH_ATTRIBUTES,
  SESSION_WORKFLOW,
  type InputSignal,
  type SessionArgs,
} from '../protocol/workflow.js';
import type { SessionRecord } from './records.js';

const CALL_DEADLINE_MS = 3_000;
const KEYWORD_TYPE = 2;
const ALREADY_EXISTS = 6;

/** The sessions' workflows, as a client sees them. */
export class SessionWorkflows {
  private readonly connection: Connection;
  private readonly client: Client;

  constructor(private readonly settings: ServiceSettings) {
    this.connection = Connection.lazy({
      address: settings.temporalAddress,
      // After a long outage gRPC would wait up to two minutes between tries.
      channelArgs: {
        'grpc.initial_reconnect_backoff_ms': 200,
        'grpc.max_reconnect_backoff_ms': 1_000,
      },
    });
    this.client = new Client({
      connection: this.connection,
      namespace: settings.temporalNamespace,
    });
  }

  /** Creates the search attributes that are missing. */
  async prepare(): Promise<void> {
    const { operatorService } = this.connection;
    const namespace = this.settings.temporalNamespace;
    await this.call(async () => {
      const { customAttributes } = await operatorService.listSearchAttributes({ namespace });
      const missing = Object.values(SEARCH_ATTRIBUTES).filter(
        (name) => !(name in customAttributes),
      );
      if (missing.length === 0) return;
      const searchAttributes = Object.fromEntries(missing.map((name) => [name, KEYWORD_TYPE]));
      await operatorService
        .addSearchAttributes({ namespace, searchAttributes })
        .catch((error: unknown) => {
          if (!isGrpcServiceError(error) || Number(error.code) !== ALREADY_EXISTS) throw error;
        });
    });
  }

  async ping(): Promise<void> {
    const namespace = this.settings.temporalNamespace;
    await this.call(() => this.connection.workflowService.describeNamespace({ namespace }));
  }

  /** Signals the session's run, and starts one if none is open. */
  async signal(session: SessionRecord, signal: InputSignal): Promise<void> {
    const { tenant, sessionId, externalId, agentId, turnsCompleted } = session;
    const { taskQueue, heartbeatTimeoutMs, maxRunEvents } = this.settings;
    const args: SessionArgs = {
      tenant,
      sessionId,
      nextTurn: turnsCompleted,
      turnCount: signal.turn + 1,
      heartbeatTimeoutMs,
      maxRunEvents,
    };
    const attributes = [
      [SEARCH_ATTRIBUTES.tenant, tenant],
      [SEARCH_ATTRIBUTES.chatId, externalId],
      [SEARCH_ATTRIBUTES.agent, agentId],
    ] as const;
    await this.call(() =>
      this.client.workflow.signalWithStart(SESSION_WORKFLOW, {
        workflowId: sessionId,
        taskQueue,
        args: [args],
        signal: INPUT_SIGNAL,
        signalArgs: [signal],
        // A worker can die holding a workflow task too, and the default wait for that is 10 s.
        workflowTaskTimeout: heartbeatTimeoutMs,
        typedSearchAttributes: attributes.map(([name, value]) => ({
          key: defineSearchAttributeKey(name, 'KEYWORD'),
          value,
        })),
        staticSummary: summaryOf(session),
      }),
    );
  }

  close(): Promise<void> {
    return this.connection.close();
  }

  private async call<Result>(request: () => Promise<Result>): Promise<Result> {
    try {
      return await this.connection.withDeadline(Date.now() + CALL_DEADLINE_MS, request);
    } catch (cause) {
      throw new ServiceUnavailableError('Temporal', { cause });
    }
  }
}

/** The Web UI shows this as Markdown, and Temporal allows it 400 bytes. */
function summaryOf({ agentId, externalId }: SessionRecord): string {
  const plain = (text: string): string =>
    `\`${[...text].slice(0, 64).join('').replaceAll('`', "'")}\``;
  return `Chat ${plain(externalId)} with ${plain(agentId)}`;
}
