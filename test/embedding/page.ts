// A page of the app, which chats with the browser's cookies and no token.
import { Everturn } from 'everturn/client';

Object.assign(globalThis, {
  async ask(baseUrl: string, chatId: string) {
    const everturn = new Everturn({ baseUrl, credentials: 'include', maxRetries: 0 });
    return (await everturn.chat({ agent: 'support', chatId }).send('hi')).text();
  },
});
