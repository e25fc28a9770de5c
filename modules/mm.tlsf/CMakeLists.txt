allotrope_strategy(HEAP FILES tlsf.cppm block.cppm lists.cppm core.cppm inspect.cppm growing.cppm)
