import { defineAgent } from 'everturn';
import { chooseModel } from '../model.js';
import { scriptedCoder } from './scripted-coder.js';

export default defineAgent({
  id: 'code-runner',
  description: 'Writes a script, runs it, and fixes it. Try "Count the primes below 50000".',
  model: chooseModel(process.env, scriptedCoder),
  instructions:
    'Solve each task with a Node.js script: write it to a file and run it. If it fails, read the ' +
    'error, fix the script and run it again. You have no network, so use no packages.',
  sandbox: {},
});
