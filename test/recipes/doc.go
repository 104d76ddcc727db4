// Package recipes runs each page of docs/recipes, with its files from deploy/recipes, on the real server from Debian.
package recipes
