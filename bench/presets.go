package main

import (
	"fmt"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/bench/internal/eigen"
)

// clientsPerHome holds contention steady as homes are added.
const clientsPerHome = 16

// A panel is one plot of section 4.3 of the paper.
type panel struct {
	name, title, axis string
	points            []eigen.Config
}

func (p panel) x(c eigen.Config) int {
	if p.axis == "homes" {
		return c.Homes
	}
	return c.Clients
}

// expandPreset returns a preset's runs, or with no preset, base alone. A flag that was given keeps its value.
func expandPreset(preset string, base eigen.Config, given func(flag string) bool) ([]panel, error) {
	vary := func(flag string, current int, values ...int) []int {
		if given(flag) {
			return []int{current}
		}
		return values
	}
	axis, homes, objects := "homes", vary("homes", base.Homes, 4, 8, 12, 16), []int{base.Objects}
	clients := func(homes int) []int { return vary("clients", base.Clients, clientsPerHome*homes) }
	switch preset {
	case "":
		return []panel{{points: []eigen.Config{base}}}, nil
	case "clients":
		axis, homes = "clients", []int{base.Homes}
		clients = func(int) []int { return vary("clients", base.Clients, 64, 128, 256, 512, 768, 1024) }
	case "homes":
		objects = vary("objects", base.Objects, 5, 10)
	case "mild":
		base.MildOps = vary("mild-ops", base.MildOps, 10)[0]
	default:
		return nil, errors.Newf("--preset is %q: use clients, homes or mild", preset)
	}
	var panels []panel
	c := base
	for _, c.Objects = range objects {
		for _, c.Reads = range vary("reads", base.Reads, 90, 50, 10) {
			p := panel{axis: axis, name: fmt.Sprintf("eigen-%s-o%d-r%d", preset, c.Objects, c.Reads),
				title: fmt.Sprintf("Eigenbench: %d%% reads, %d hot objects at each home", c.Reads, c.Objects)}
			for _, c.Homes = range homes {
				for _, c.Clients = range clients(c.Homes) {
					p.points = append(p.points, c)
				}
			}
			panels = append(panels, p)
		}
	}
	return panels, nil
}
