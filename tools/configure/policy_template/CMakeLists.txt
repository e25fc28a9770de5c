allotrope_policy(FILES mypolicy.cppm)
