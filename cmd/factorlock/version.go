package main

import (
	"cmp"
	"runtime"

	"github.com/spf13/cobra"
)

// release is the one place that numbers this source. deploy/package.sh reads this line.
const release = "0.4"

// version is set by the linker, for a packager who gives a version of their own.
var version string

func currentVersion() string { return cmp.Or(version, release) }

func versionCommand() *cobra.Command {
	return &cobra.Command{
		Use: "version", Short: "Print the version", Args: cobra.NoArgs,
		Run: func(command *cobra.Command, _ []string) {
			built := runtime.Version()
			if currentVersion() != release {
				built = "release " + release + ", " + built
			}
			say(command.OutOrStdout(), "factorlock %s (%s, %s/%s)", currentVersion(), built, runtime.GOOS, runtime.GOARCH)
		},
	}
}
