export interface Part {
  type: string;
  text?: string;
  annotations?: object[];
  image_url?: string;
  file_data?: string;
  file_url?: string;
  file_id?: string;
}

export interface MessageItem {
  type?: 'message';
  role: 'system' | 'developer' | 'user' | 'assistant';
  content: string | Part[];
}

export type Item = { id?: string; status?: string } & (
  | MessageItem
  | { type: 'reasoning'; summary: Part[]; encrypted_content?: string }
  | { type: 'function_call'; call_id: string; name: string; arguments: unknown }
  | { type: 'function_call_output'; call_id: string; output: string | Part[] }
  | { type: 'web_search_call' | 'mcp_approval_request' | 'mcp_approval_response' | 'mcp_call' }
  | { type: 'item_reference'; id: string }
);

export type OutputItem = Item & { id: string };

/** The items of completed responses, by id. `stored` is false after `store: false`. */
export type ItemStore = Map<
  string,
  { item: OutputItem; next: OutputItem | undefined; stored: boolean }
>;
