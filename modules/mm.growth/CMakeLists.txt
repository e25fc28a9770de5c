allotrope_sources(public FILES growth.cppm lender.cppm mapping.cppm)
