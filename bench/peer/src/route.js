import { convertToModelMessages, createUIMessageStreamResponse } from 'ai';
import { start } from 'workflow/api';
import { chat } from '../workflows/chat.js';

export default async function answer({ req }) {
  const { messages } = await req.json();
  const run = await start(chat, [await convertToModelMessages(messages)]);
  return createUIMessageStreamResponse({ stream: run.readable });
}
