import { tool } from 'ai';
import { z } from 'zod';

export const inputSchema = z.looseObject({});

export const echo = tool({ inputSchema, execute: (input) => input });
export const finish = tool({ inputSchema, execute: () => 'Finished' });
export const fail = tool({ inputSchema, execute: () => Promise.reject(new Error('It broke.')) });
