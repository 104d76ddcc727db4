package main

import (
	"io"

	"github.com/spf13/cobra"

	"github.com/factorlock/factorlock/ldapstore"
)

func schemaCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "schema openldap|openldap-ldif|389ds|msad",
		Short: "Print the schema for the attribute that holds the records",
		Long: `Print the schema for the attribute that holds the records.

  openldap       an include for slapd.conf
  openldap-ldif  LDIF for cn=config
  389ds          a file for the instance's schema folder
  msad           LDIF for ldapmodify or ldifde`,
		Args: takes("one of openldap, openldap-ldif, 389ds and msad", cobra.ExactArgs(1)), ValidArgs: []string{"openldap", "openldap-ldif", "389ds", "msad"},
	}
	baseDN := command.Flags().String("base-dn", "", "for msad, the forest root; elsewhere the `DN` to use in the example rules")
	command.RunE = action(func(command *cobra.Command, args []string) error {
		schema, err := ldapstore.Schema(args[0], *baseDN)
		if err != nil {
			return &exitError{exitUsage, err}
		}
		_, err = io.WriteString(command.OutOrStdout(), schema)
		return err
	})
	return command
}
