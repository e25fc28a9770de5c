allotrope_sources(public FILES growth.cppm pages.cppm policies.cppm mapping.cppm growing.cppm
                  lender.cppm compat.cppm)
