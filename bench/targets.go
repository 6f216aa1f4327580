package main
import "github.com/spf13/cobra"
func targetsCommand(c *common) *cobra.Command { return &cobra.Command{Use:"targets"} }
