import { S3Client } from '@aws-sdk/client-s3';
import { assertUrlMayLast } from '../../common/options/url-options.js';
import { ignoreAbsentModule } from '../../common/utils/errno.js';

/** Loads the presigner, an optional peer dependency that only signed URLs need. */
export async function loadPresigner(): Promise<typeof import('@aws-sdk/s3-request-presigner')> {
  try {
    return await import('@aws-sdk/s3-request-presigner');
  } catch (error) {
    ignoreAbsentModule(error);
    throw new Error('Signing a URL needs the package @aws-sdk/s3-request-presigner', {
      cause: error,
    });
  }
}

/**
 * Creates a client that signs URLs for another endpoint, and never sends a request. A signature
 * covers the host, so the host of a signed URL cannot be swapped afterwards.
 */
export function signerFor({ config }: S3Client, endpoint: string): S3Client {
  const { region, credentials, forcePathStyle, requestHandler } = config;
  const { requestChecksumCalculation, responseChecksumValidation } = config;
  return new S3Client({
    endpoint,
    region,
    credentials,
    forcePathStyle,
    requestHandler,
    requestChecksumCalculation,
    responseChecksumValidation,
    // The SDK refuses dual-stack and FIPS together with a custom endpoint, and would otherwise read
    // both settings from the environment.
    useDualstackEndpoint: false,
    useFipsEndpoint: false,
  });
}

/** Converts a signed URL's lifetime to whole seconds, at least 1. Throws if it is over 7 days. */
export function toSeconds(milliseconds: number): number {
  assertUrlMayLast(milliseconds);
  return Math.max(Math.floor(milliseconds / 1000), 1);
}
