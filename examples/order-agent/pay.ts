// Plays the payment provider: tells a waiting checkout that its money has come.
import { signedNotice } from './payments.js';

const [url = '', euros] = process.argv.slice(2);
if (!URL.canParse(url) || !(Number(euros) > 0)) {
  console.error('Usage: pay.ts <webhook URL> <euros>');
  process.exit(2);
}
const response = await fetch(url, { method: 'POST', ...signedNotice({ euros: Number(euros) }) });
console.log(response.status, await response.text());
process.exitCode = response.ok ? 0 : 1;
