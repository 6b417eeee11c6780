import type { MultipartOptions } from '../../common/interfaces/options.interface.js';
import { mark, OPTIONS_METADATA } from '../plan/route-marks.js';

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
  return mark(OPTIONS_METADATA, options);
}
