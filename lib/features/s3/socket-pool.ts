import type { Agent } from 'node:http';
import type { S3Client } from '@aws-sdk/client-s3';

interface PooledHandler {
  httpHandlerConfigs?(): { httpAgent?: Partial<Agent>; httpsAgent?: Partial<Agent> };
}

/** The SDK's default `maxSockets`. */
const DEFAULT_POOL = 50;
/** The largest pool size that uploads count on. A pool may have no limit, but a server has one. */
const LARGEST_POOL = 150;
const SHARE_OF_UPLOADS = 2 / 3;

/** Returns the HTTP agents of a client. There are none before the client's first call. */
function agentsOf(client: S3Client): Partial<Agent>[] {
  const handler = client.config?.requestHandler as PooledHandler | undefined;
  const { httpAgent, httpsAgent } = handler?.httpHandlerConfigs?.() ?? {};
  return [httpAgent, httpsAgent].filter((agent) => agent !== undefined);
}

function hasEntries(byHost: NodeJS.ReadOnlyDict<unknown[]> = {}): boolean {
  return Object.values(byHost).some((entries) => entries?.length);
}

/**
 * Returns the size of the client's socket pool if calls are waiting for a socket, and otherwise
 * `undefined`.
 */
export function sizeOfFullPool(client: S3Client): number | undefined {
  return agentsOf(client).find((agent) => hasEntries(agent.requests))?.maxSockets;
}

/** Returns how many sockets the files of large forms may use, which leaves some for other calls. */
export function socketsForUploads(client: S3Client): number {
  const inUse = agentsOf(client).find(
    (agent) => hasEntries(agent.sockets) || hasEntries(agent.freeSockets),
  );
  return Math.ceil(SHARE_OF_UPLOADS * Math.min(inUse?.maxSockets ?? DEFAULT_POOL, LARGEST_POOL));
}
