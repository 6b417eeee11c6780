import { S3Client } from '@aws-sdk/client-s3';
import { badOption } from '../../common/options/option-readers.js';
import { ignoreAbsentModule } from '../../common/utils/errno.js';

/** An optional peer that only signing needs. */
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

/** A signature covers the host, so URLs for another need a client of their own. It sends nothing. */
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
    // The SDK refuses these beside an endpoint, and would take them from the environment.
    useDualstackEndpoint: false,
    useFipsEndpoint: false,
  });
}

const WEEK = 7 * 24 * 60 * 60;

/** S3 counts whole seconds. */
export function toSeconds(milliseconds: number): number {
  const seconds = Math.max(Math.floor(milliseconds / 1000), 1);
  if (seconds > WEEK)
    throw badOption('expiresIn', `at most ${WEEK * 1000}, the 7 days that S3 allows`, milliseconds);
  return seconds;
}
