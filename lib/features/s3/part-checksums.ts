import type { GetObjectCommand } from '@aws-sdk/client-s3';

/** The end of an ETag or a checksum that was made from those of an object's parts. */
const PART_COUNT = /-\d+"?$/;

/**
 * Keeps the SDK from checking an object's bytes against a checksum of its parts' checksums. The SDK
 * knows such a checksum by its part count, which Garage gives only in the ETag.
 */
export function ignoringPartChecksums(command: GetObjectCommand): GetObjectCommand {
  command.middlewareStack.add(
    (next) => async (call) => {
      const result = await next(call);
      const { headers } = result.response as { headers: Record<string, string> };
      const isOfWhole = headers['x-amz-checksum-type'] === 'FULL_OBJECT';
      if (PART_COUNT.test(headers.etag ?? '') && !isOfWhole) {
        for (const name of Object.keys(headers))
          if (name.startsWith('x-amz-checksum-')) delete headers[name];
      }
      return result;
    },
    // The step's last middleware is the first to see the response.
    { step: 'deserialize', priority: 'low' },
  );
  return command;
}
