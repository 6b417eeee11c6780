import { createFolder } from '../support/folders.js';
import { itResumesAfterS3Faults } from '../support/s3-faults.js';
import { itResumesAfterFaults } from '../support/tus-faults.js';

itResumesAfterFaults('diskStorage', createFolder, ['fail', 'drop the reply', 'kill'], 9);
itResumesAfterS3Faults();
