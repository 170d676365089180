"""From a posterior to changes and alarms. Nothing here alters the posterior."""
