// Stately's inspector takes its messages from the window that frames it. This page is that window.
import { createHash } from 'node:crypto';

const STATELY = 'https://stately.ai';

const SCRIPT = `
const { contentWindow: inspector } = document.querySelector('iframe');
const note = document.querySelector('span');
let socket;
addEventListener('message', ({ source, data }) => {
  if (source !== inspector || data?.type !== '@statelyai.connected') return;
  socket?.close();
  socket = new WebSocket('ws://' + location.host);
  socket.onopen = () => { note.textContent = 'Connected.'; };
  socket.onclose = ({ target }) => { if (target === socket) note.textContent = 'The run has ended.'; };
  socket.onmessage = (message) => inspector.postMessage(JSON.parse(message.data), '${STATELY}');
});
`;

const STYLE = `
body { margin: 0; height: 100vh; display: flex; flex-direction: column; font: 14px system-ui; color-scheme: light dark }
p { margin: 8px 12px }
iframe { flex: 1; border: 0 }
`;

const hashOf = (text: string): string => `'sha256-${createHash('sha256').update(text).digest('base64')}'`;

export const RELAY_POLICY =
  `default-src 'none'; script-src ${hashOf(SCRIPT)}; style-src ${hashOf(STYLE)}; connect-src 'self'; ` +
  `img-src data:; frame-src ${STATELY}; base-uri 'none'; form-action 'none'; frame-ancestors 'none'`;

export const RELAY_PAGE = `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<title>Leveret in the Stately inspector</title>
<link rel="icon" href="data:,">
<style>${STYLE}</style>
<p><b>Leveret</b> <span role="status">Waiting for stately.ai. Without the internet, use the dashboard or sim --view.</span></p>
<iframe title="Stately inspector" src="${STATELY}/inspect"></iframe>
<script>${SCRIPT}</script>
</html>
`;
