"""From a file's channel labels to the roles that sleepnet reads."""
