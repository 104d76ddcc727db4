// Package docs embeds the set-up pages, so that test servers are set up by the commands that operators run.
package docs

import "embed"

// Setup holds openldap.md, freeipa.md and active-directory.md.
//
//go:embed openldap.md freeipa.md active-directory.md
var Setup embed.FS
