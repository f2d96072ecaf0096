CREATE TABLE chats (
  tenant text NOT NULL,
  chat_id text NOT NULL,
  -- The turn that saved last, so that a late save of an earlier one can be told and dropped.
  session_id text NOT NULL,
  turn integer NOT NULL,
  summary json,
  PRIMARY KEY (tenant, chat_id)
);

CREATE TABLE messages (
  tenant text NOT NULL,
  chat_id text NOT NULL,
  id text NOT NULL,
  position integer NOT NULL,
  role text NOT NULL,
  -- Not jsonb, which refuses \u0000 and sorts keys. Sorted keys would change a tool's input and
  -- output in the prompt, and so miss the provider's prompt cache.
  parts json NOT NULL,
  metadata json,
  PRIMARY KEY (tenant, chat_id, id),
  FOREIGN KEY (tenant, chat_id) REFERENCES chats ON DELETE CASCADE
);
