// Package e2e tests a whole daemon through its doors, on real directories and the embedded one.
package e2e
