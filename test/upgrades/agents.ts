import control from '../control/agents.js';
import sandbox from '../sandbox/agents.js';

export default [...control, ...sandbox];
