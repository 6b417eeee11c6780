import { MB } from '../support/body.js';
import { itSurvivesS3Faults } from '../support/s3-faults.js';

itSurvivesS3Faults('on');
itSurvivesS3Faults('on', { size: 5 * MB + 1 });
