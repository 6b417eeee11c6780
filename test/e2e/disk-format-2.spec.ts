import { mkdir, readFile, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { diskStorage } from 'nestjs-multipart';
import { scratchDir } from '../support/app.js';
import { itOpensFormat2 } from '../support/format-2.js';

itOpensFormat2('disk', async () => {
  const directory = scratchDir();
  return {
    storage: diskStorage({ directory, key: (file) => `in/${file.originalFilename}` }),
    async write(name, { text }) {
      await mkdir(dirname(join(directory, name)), { recursive: true });
      await writeFile(join(directory, name), text);
    },
    read: (name) => readFile(join(directory, name), 'utf8'),
  };
});
