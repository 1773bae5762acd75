/**
 * Resolves when the process is asked to end. That includes the loss of a parent that gave it an IPC channel,
 * as devnet does: such a parent may be killed before it can pass a signal on.
 */
export function stopRequested(): Promise<void> {
  return new Promise((resolve) => {
    // The handlers stay, because Ctrl-C often arrives twice: from the terminal, and from npm or devnet.
    for (const event of ['SIGINT', 'SIGTERM', 'SIGHUP', 'disconnect']) process.on(event, () => resolve());
    if (process.send && !process.connected) resolve();
  });
}
