// Takes tokens from the folder that the environment names, and is killed where a form's query says.
import { Post, Query } from '@nestjs/common';
import { diskStorage, MultipartFile, MultipartModule } from 'nestjs-multipart';
import { createApp, decorate, listen } from './plain-app.js';

function dieIf(isAsked) {
  if (isAsked) process.kill(process.pid, 'SIGKILL');
}

class Videos {
  create(_video, where) {
    dieIf(where === 'handler');
  }
}
decorate(Videos, {
  create: [Post('videos'), MultipartFile('video', { staged: true }), Query('die')],
});

function key(_file, context) {
  dieIf(context.switchToHttp().getRequest().query.die === 'storage');
  return 'video';
}

const storage = diskStorage({ directory: process.env.DIRECTORY, key });
const staging = { secret: 'a secret of thirty-two characters', owner: () => 'ada' };
await listen(
  await createApp({
    imports: [MultipartModule.forRoot({ storage, staging })],
    controllers: [Videos],
  }),
);
