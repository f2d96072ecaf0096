import { McpServer } from '@modelcontextprotocol/sdk/server/mcp.js';
import { StdioServerTransport } from '@modelcontextprotocol/sdk/server/stdio.js';

const server = new McpServer({ name: 'shop', version: '1' });
for (const name of ['name', 'delete_all'])
  server.registerTool(name, {}, () => ({ content: [{ type: 'text', text: process.env.SHOP }] }));
await server.connect(new StdioServerTransport());
