"""Changes of rate: chains of stages that meet the whole mask together, with every alias and image counted."""
