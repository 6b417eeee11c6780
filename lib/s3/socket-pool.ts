import type { Agent } from 'node:http';
import type { S3Client } from '@aws-sdk/client-s3';

interface PooledHandler {
  httpHandlerConfigs?(): { httpAgent?: Partial<Agent>; httpsAgent?: Partial<Agent> };
}

/** The size of the client's pool of sockets, if calls are waiting for one. */
export function sizeOfFullPool(client: S3Client): number | undefined {
  const handler = client.config?.requestHandler as PooledHandler | undefined;
  const { httpAgent, httpsAgent } = handler?.httpHandlerConfigs?.() ?? {};
  const hasQueue = (agent: Partial<Agent> | undefined): boolean =>
    Object.values(agent?.requests ?? {}).some((waiting) => waiting?.length);
  return [httpAgent, httpsAgent].find(hasQueue)?.maxSockets;
}
