import assistant from '../assistant.js';

// A module may also export each tool by its name.
export default assistant.tools;
