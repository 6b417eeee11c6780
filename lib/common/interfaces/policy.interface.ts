import type { ExecutionContext } from '@nestjs/common';
import type { MultipartLimits } from './limits.interface.js';
import type { MultipartFields } from './part.interface.js';
import type { IncomingFile } from './storage.interface.js';

/**
 * Sets limits and accepts or refuses files for each request, where options can only do so for a
 * whole route. Either method may throw an `HttpException` of its own.
 *
 * @example
 * class QuotaPolicy implements MultipartPolicy {
 *   constructor(private readonly quotas: QuotaService) {}
 *   async limits(context: ExecutionContext) {
 *     return { maxRequestSize: await this.quotas.left(context.switchToHttp().getRequest().user) };
 *   }
 * }
 */
export interface MultipartPolicy {
  /** Returns limits that replace the route's, key by key. Runs before the body is read. */
  limits?(
    context: ExecutionContext,
  ): MultipartLimits | undefined | Promise<MultipartLimits | undefined>;
  /**
   * Returns whether to accept a file. Runs before the file's first byte is stored, and `fields`
   * holds the fields sent before the file.
   */
  acceptFile?(
    file: IncomingFile,
    fields: MultipartFields,
    context: ExecutionContext,
  ): boolean | Promise<boolean>;
}
