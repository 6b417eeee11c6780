import type { MultipartOptions } from '../../common/interfaces/options.interface.js';
import { mark, OPTIONS_METADATA } from '../plan/route-marks.js';

/**
 * Sets multipart options for a controller or a route. Options are merged key by key: a route's
 * override its controller's, which override the module's.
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
