import './disable-eval.js';
import './styles/base.css';
import './styles/shell.css';
import './styles/chat.css';
import './styles/message.css';
import './styles/markdown.css';
import './styles/controls.css';
import './styles/page.css';
import './styles/session.css';
import './styles/timeline.css';
import './styles/charts.css';
import { StrictMode } from 'react';
import { createRoot } from 'react-dom/client';
import { App } from './app.js';
import { takeKeyFromAddress } from './sign-in/stored-key.js';

takeKeyFromAddress();

createRoot(document.getElementById('root')!).render(
  <StrictMode>
    <App />
  </StrictMode>,
);
