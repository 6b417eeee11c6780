import { itSurvivesS3Faults } from '../support/s3-faults.js';

itSurvivesS3Faults('off');
itSurvivesS3Faults('suspended');
