import type { UIMessageChunk } from 'ai';
import type { ConnectionState } from '../../../sdk/client/http.js';
import { ChatView } from '../../chat/chat-view.js';
import { about, withApi, type Api } from '../../client/api.js';
import { outCursorOf } from '../../client/cursor.js';
import type { TargetFlags } from '../../client/target.js';
import { printJson } from '../../print.js';

const RECALLED_MESSAGES = 10;

export interface TailOptions extends TargetFlags {
  session: string;
  follow: boolean;
  in?: boolean;
  after?: number;
  json?: boolean;
}

export function run(options: TailOptions): Promise<void> {
  const onConnectionChange = (state: ConnectionState): void => {
    if (state === 'reconnecting') console.error('The API is away. Trying again…');
  };
  return withApi(
    options,
    async (api) => {
      const { id, kind } = await about(options.session, api.row(options.session));
      const { json, after, follow } = options;
      if (kind === 'chat' && !json && !options.in && after === undefined)
        return tailChat(api, id, follow);
      const log = api.session(id)[options.in ? 'in' : 'out'];
      for await (const record of log.read({ after, untilSettled: !follow }))
        await printJson(record, 0);
    },
    { onConnectionChange },
  );
}

async function tailChat(api: Api, id: string, follow: boolean): Promise<void> {
  const view = new ChatView(process.stdout, process.stdout);
  const transcript = await api.sessions.transcript(id, { limit: RECALLED_MESSAGES });
  for (const message of transcript.messages) view.message(message);
  let known = new Set(transcript.messages.map((message) => message.id));

  /** `.out` has only the replies. Some may be stored by now, and bound what belongs before this one. */
  async function showWhatWasAsked(replyId: string | undefined): Promise<void> {
    const { messages } = await api.sessions.transcript(id, { limit: RECALLED_MESSAGES });
    const place = messages.findIndex((message) => message.id === replyId);
    const earlier = place < 0 ? messages : messages.slice(0, place);
    const news = earlier.slice(earlier.findLastIndex((message) => known.has(message.id)) + 1);
    for (const message of news) if (message.role === 'user') view.message(message);
    if (news.length > 0) known = new Set(earlier.map((message) => message.id));
  }

  const after = outCursorOf(transcript);
  const records = api.session<UIMessageChunk | null>(id).out.read({ after, untilSettled: !follow });
  for await (const record of records) {
    if (record.type === 'control') {
      if (record.control === 'session-closed') view.note('The session is closed.');
      if (record.control === 'output-lost')
        view.note("The reply's last part is lost, and is written anew.", 'yellow');
    } else if (typeof record.data?.type === 'string') {
      if (record.data.type === 'start') await showWhatWasAsked(record.data.messageId);
      view.chunk(record.data);
      if (record.data.type === 'tool-approval-request')
        view.note('It waits for approval.', 'yellow');
    }
  }
  view.endLine();
}
