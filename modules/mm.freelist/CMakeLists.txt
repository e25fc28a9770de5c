allotrope_strategy(HEAP FILES freelist.cppm header.cppm list.cppm growing.cppm)
