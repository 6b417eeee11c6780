import type { DtoProperty } from '../dto/dto-shape.js';
import type { DtoTools } from '../dto/dto-tools.js';
import type { Schemas } from './schema.js';

/** What the operations of one document share. */
export interface DocumentContext {
  readonly schemas: Schemas;
  /** OpenAPI 3.1 holds plain JSON Schema, and 3.0 a dialect of its own. */
  readonly dialect: 'openapi-3.0' | 'draft-2020-12';
  readonly tools: DtoTools;
  /** Whether a global `ValidationPipe` has `enableImplicitConversion`. */
  readonly convertsImplicitly: boolean;
  /** What `@ApiProperty()` said of file fields, which are taken out of their components. */
  readonly fileDescriptions: Map<DtoProperty, string>;
}
