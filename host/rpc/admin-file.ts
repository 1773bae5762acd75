// The operator's commands find a running node by this file.
import { join } from 'node:path';

export const ADMIN_HOST = '127.0.0.1';

/** It holds the port and the token for as long as the node runs. */
export const adminFile = (home: string): string => join(home, 'admin.json');
