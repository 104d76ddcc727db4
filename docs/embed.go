// Package docs embeds the set-up pages, so that test servers are set up by the commands that operators run.
package docs

import "embed"

// Setup holds openldap.md and active-directory.md.
//
//go:embed openldap.md active-directory.md
var Setup embed.FS
