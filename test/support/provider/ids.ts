import { randomBytes } from 'node:crypto';

// Stored chats can outlive this process, so a counter alone would repeat ids.
const processTag = randomBytes(4).toString('hex');
let count = 0;

export const uniqueId = (prefix: string) => `${prefix}${processTag}${++count}`;
