// What Everturn's streams offer its own client. Other clients need none of it.

/** On a request: put a cursor event after each batch of chunks. */
export const CURSORS_HEADER = 'X-Everturn-Cursors';
/** Its data is the `Last-Event-ID` from which the reply goes on. */
export const CURSOR_EVENT = 'cursor';
/** Says that the reply cannot go on from the viewer's cursor. */
export const LOST_EVENT = 'lost';
/** On a response: the number of the turn that the stream follows. */
export const TURN_HEADER = 'X-Everturn-Turn';
/** On a log's response: the lowest number that the stream may hold. */
export const FIRST_HEADER = 'X-Everturn-First';

/** Proxies cut a connection that is silent for long, commonly after 60 s. */
export const KEEP_OPEN_MS = 5_000;
