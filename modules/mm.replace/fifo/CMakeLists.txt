allotrope_policy(FILES fifo.cppm)
