import { SetMetadata } from '@nestjs/common';
import type { MultipartOptions } from '../interfaces/options.interface.js';
import { OPTIONS_METADATA } from '../routes/route-metadata.js';

/**
 * Sets options for a controller or a route. Route over controller over module, key by key.
 *
 * @example
 * class VideosController {
 *   @Post()
 *   @Multipart({ limits: { maxFileSize: '2gb', maxRequestSize: '2gb' } })
 *   create(@MultipartFile('video') video: MultipartFile) {}
 * }
 */
export function Multipart(options: MultipartOptions = {}): ClassDecorator & MethodDecorator {
  return SetMetadata(OPTIONS_METADATA, options);
}
