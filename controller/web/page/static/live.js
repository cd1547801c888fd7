// The daemon's telemetry, and the judgement of whether it is still fresh.
const STALE_MS = 600;
const GIVE_UP_MS = 3000;
const GLANCE_MS = 100;

const listeners = new Set();
let socket;
let heardMs = performance.now();
let triedMs = 0;
let suspect = false;

/** Calls `listener` with each frame, until the returned function is called. */
export function onFrame(listener) {
  listeners.add(listener);
  return () => listeners.delete(listener);
}

export const isStale = () => document.documentElement.classList.contains("stale");

function connect() {
  socket?.close();
  triedMs = performance.now();
  socket = new WebSocket(`${location.origin.replace("http", "ws")}/api/live`);
  socket.onmessage = (message) => {
    const frame = JSON.parse(message.data);
    heardMs = performance.now();
    window.lastHeardDaemonS = frame.daemon_s;
    listeners.forEach((listener) => listener(frame));
  };
}

function glance() {
  const nowMs = performance.now();
  // The forms' socket counts too, since the state and the faults come through it.
  const silent = nowMs - heardMs > STALE_MS || (window.did_handshake && !window.socket.connected);
  // Twice in a row, so that frames which waited while the browser was busy are read first.
  document.documentElement.classList.toggle("stale", silent && suspect);
  const closed = socket.readyState === WebSocket.CLOSED && nowMs - triedMs > STALE_MS;
  if (closed || (suspect && nowMs - Math.max(heardMs, triedMs) > GIVE_UP_MS)) connect();
  suspect = silent;
}

connect();
setInterval(glance, GLANCE_MS);
