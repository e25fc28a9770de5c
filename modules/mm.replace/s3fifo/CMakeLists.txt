allotrope_policy(FILES s3fifo.cppm)
