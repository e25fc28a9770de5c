allotrope_policy(FILES clockpro.cppm)
