allotrope_policy(FILES clock.cppm)
