export { decodeText } from '../protocol/decode-text.js';
