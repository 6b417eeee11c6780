import { once } from 'node:events';
import { createServer, request, type IncomingMessage } from 'node:http';
import type { AddressInfo } from 'node:net';
import { buffer } from 'node:stream/consumers';
import type { S3Client } from '@aws-sdk/client-s3';

export interface Call {
  /** As in the SDK, such as `CopyObject`. */
  name: string;
  method: string;
  url: URL;
  key: string;
  headers: Record<string, string>;
  body: Buffer;
}

export interface Reply {
  status: number;
  headers: Record<string, string>;
  body: Buffer | string;
}

/** Stands between a call and its reply. With no reply, the connection is cut. */
export type Layer = (
  call: Call,
  next: (changed?: Call) => Promise<Reply>,
) => Reply | undefined | Promise<Reply | undefined>;

export const refusal = (status: number, code: string, message = code): Reply => ({
  status,
  headers: { 'content-type': 'application/xml' },
  body: `<Error><Code>${code}</Code><Message>${message}</Message></Error>`,
});

function nameOf(method: string, key: string, query: URLSearchParams, isCopy: boolean) {
  if (query.has('list-type')) return 'ListObjectsV2';
  if (key === '') return `${method} bucket`;
  if (query.has('uploads')) return 'CreateMultipartUpload';
  if (query.has('partNumber')) return 'UploadPart';
  if (query.has('uploadId')) return `${method === 'POST' ? 'Complete' : 'Abort'}MultipartUpload`;
  if (isCopy) return 'CopyObject';
  return `${method[0]}${method.slice(1).toLowerCase()}Object`;
}

async function readCall(incoming: IncomingMessage): Promise<Call> {
  const { method = '', headers } = incoming;
  const url = new URL(`http://${headers.host}${incoming.url}`);
  const key = decodeURIComponent(url.pathname.split('/').slice(2).join('/'));
  const name = nameOf(method, key, url.searchParams, 'x-amz-copy-source' in headers);
  return { name, method, url, key, headers: headers as any, body: await buffer(incoming) };
}

/** A loopback proxy to `endpoint`. `client` signs the calls that a layer has changed. */
export async function startProxy(endpoint: string, client: S3Client, dialect?: Layer) {
  async function signed({ method, url, headers }: Call) {
    const { hostname, protocol, pathname: path, searchParams } = url;
    const query = Object.fromEntries(searchParams);
    const signer = await client.config.signer({
      name: 'sigv4',
      signingName: 's3',
      signingRegion: await client.config.region(),
      properties: {},
    });
    return (await signer.sign({ method, protocol, hostname, path, query, headers })).headers;
  }

  async function forward(call: Call, changed?: Call): Promise<Reply> {
    const { method, url, body } = changed ?? call;
    const headers = { ...(changed ? await signed(changed) : call.headers) };
    delete headers.expect;
    const path = url.pathname + url.search;
    const outgoing = request(endpoint, { method, path, headers, agent: false }).end(body);
    const [reply] = (await once(outgoing, 'response')) as [IncomingMessage];
    const replyHeaders = reply.headers as Record<string, string>;
    for (const name of ['connection', 'transfer-encoding']) delete replyHeaders[name];
    return { status: reply.statusCode!, headers: replyHeaders, body: await buffer(reply) };
  }

  async function inDialect(call: Call) {
    if (!dialect) return forward(call);
    return (await dialect(call, (changed) => forward(call, changed)))!;
  }

  const server = createServer((incoming, response) => {
    const answer = async () => {
      const call = await readCall(incoming);
      proxy.calls.push(call.name);
      const reply = await proxy.layer(call, () => inDialect(call));
      if (reply) response.writeHead(reply.status, reply.headers).end(reply.body);
      else response.destroy();
    };
    answer().catch(() => response.destroy());
  });
  server.keepAliveTimeout = 0;
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const proxy = {
    server,
    endpoint: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    calls: [] as string[],
    /** For a test's own faults. It stands in front of the dialect. */
    layer: ((_call, next) => next()) as Layer,
    stop: () => server.close().closeAllConnections(),
  };
  return proxy;
}
