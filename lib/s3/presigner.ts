import { ignoreAbsentModule } from '../utils/errno.js';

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

/** S3 counts whole seconds. */
export function toSeconds(milliseconds: number): number {
  return Math.max(Math.floor(milliseconds / 1000), 1);
}
