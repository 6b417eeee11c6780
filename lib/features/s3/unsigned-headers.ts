import type { Readable } from 'node:stream';
import { describeError } from '../../common/utils/client-text.js';
import { logger } from '../../common/utils/logger.js';
import { copySourceOf, type S3Objects } from './s3-objects.js';
import { ALL_GUARDS, ETAG_GUARD, GUARD_HEADERS, signUpload, type Guards } from './upload-url.js';

const PROBE_TIMEOUT = 5000;
/** The probe's URL must outlast all its calls, or a refusal would prove nothing. */
const PROBE_LIFETIME = 15 * 60 * 1000;
/**
 * `SOURCE` and `SENT` are the probe's two bodies. They differ in length, so that the size of the
 * target object shows which of them it got.
 */
const SOURCE = 'source';
const SENT = 'sent';

/**
 * Matches the hosts of Amazon S3. Other hosts under amazonaws.com, such as an EC2 machine or a load
 * balancer, may run any server.
 */
const AMAZON_S3_HOST =
  /(?:^|\.)s3[\w-]*(?:\.dualstack)?(?:\.[a-z]{2}(?:-[a-z]+)+-\d)?\.amazonaws\.com(?:\.cn)?$/;

/**
 * Whether a URL points to Amazon S3, which refuses every unsigned `x-amz-` header and so needs no
 * probe.
 */
export function isAmazon(url: string): boolean {
  return AMAZON_S3_HOST.test(new URL(url).hostname);
}

/**
 * Tests whether a client could misuse an upload URL by adding unsigned headers, and logs an error
 * if so. Uses two temporary objects in `folder`. Never rejects.
 */
export async function probeUnsignedHeaders(objects: S3Objects, folder: string): Promise<void> {
  try {
    const misuse = await tryGuards(objects, folder, {});
    if (misuse) {
      logger.error(
        `The server of s3://${objects.bucket} honours headers that an upload URL has not signed, so a client can ${misuse}. Set guardHeaders: true in s3Storage(), and allow its headers in the bucket's CORS rule.`,
      );
    }
  } catch (error) {
    logger.warn(
      `Could not try whether upload URLs for s3://${objects.bucket} need guardHeaders: ${describeError(error)}`,
    );
  }
}

/** The guards that make upload URLs safe on a server, or what a client can do in spite of all. */
export type GuardChoice = { readonly guards: Guards } | { readonly misuse: string };

/**
 * Finds the fewest guards that stop every misuse, since each one needs a place in the bucket's CORS
 * rule. Rejects if the server could not be tried.
 */
export async function chooseGuards(objects: S3Objects, folder: string): Promise<GuardChoice> {
  if (!(await tryGuards(objects, folder, GUARD_HEADERS))) return { guards: GUARD_HEADERS };
  const misuse = await tryGuards(objects, folder, ALL_GUARDS);
  if (misuse) return { misuse };
  logger.warn(
    `Upload URLs for s3://${objects.bucket} sign ${Object.keys(ETAG_GUARD).join()} too, since a client could otherwise copy any object. If the bucket has a CORS rule, it must allow ${['content-type', ...Object.keys(ALL_GUARDS)].join(', ')}.`,
  );
  return { guards: ALL_GUARDS };
}

/** Returns what a client can do with an upload URL that signs `guards`, if it can do harm. */
async function tryGuards(
  objects: S3Objects,
  folder: string,
  guards: Guards,
): Promise<string | undefined> {
  const [source, target] = [`${folder}/source`, `${folder}/target`];
  try {
    return await findMisuse(objects, source, target, guards);
  } finally {
    // If a deletion fails, the staging sweep removes the object later.
    await Promise.allSettled([source, target].map((key) => objects.eraseOwn(key, undefined)));
  }
}

async function findMisuse(
  objects: S3Objects,
  source: string,
  target: string,
  guards: Guards,
): Promise<string | undefined> {
  await objects.putText(source, SOURCE);
  const { url, headers } = await signUpload(objects, target, {
    size: SENT.length,
    expiresIn: PROBE_LIFETIME,
    guards,
  });
  const putWith = (unsigned: object): Promise<boolean> =>
    isAllowed(objects, url, { ...headers, 'content-length': `${SENT.length}`, ...unsigned }, SENT);

  const isCopied =
    (await putWith({ 'x-amz-copy-source': copySourceOf(objects.bucket, source) })) &&
    (await objects.head(target))?.ContentLength === SOURCE.length;
  if (isCopied) return 'copy any object that the app may read, and submit it as its own file';
  const isPublic = (): Promise<boolean> => isAllowed(objects, url.split('?')[0]!, {});
  if (!(await putWith({}))) throw new Error('the server refused even a plain upload to such a URL');
  // In a bucket that anyone may read, an ACL changes nothing.
  if (await isPublic()) return undefined;
  const isMadePublic = (await putWith({ 'x-amz-acl': 'public-read' })) && (await isPublic());
  return isMadePublic ? 'make its unchecked file public' : undefined;
}

/**
 * Sends a PUT of `body`, or a GET without one, and returns whether the server accepted it. Goes
 * through the S3 client's request handler, so that its proxy and certificates apply.
 */
async function isAllowed(
  { calls }: S3Objects,
  url: string,
  headers: Record<string, string>,
  body?: string,
): Promise<boolean> {
  const { protocol, host, hostname, port, pathname, searchParams } = new URL(url);
  const request = {
    method: body ? 'PUT' : 'GET',
    protocol,
    hostname,
    port: Number(port) || undefined,
    path: pathname,
    query: Object.fromEntries(searchParams),
    headers: { ...headers, host },
    body,
  };
  const abortSignal = AbortSignal.timeout(PROBE_TIMEOUT);
  const { response } = (await calls.client.config.requestHandler.handle(request, {
    abortSignal,
  })) as { response: { statusCode: number; body?: Partial<Readable> } };
  response.body?.resume?.();
  const status = response.statusCode;
  if (status >= 500 && status !== 501) throw new Error(`S3 answered ${status}`);
  return status < 300;
}
