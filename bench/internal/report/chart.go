package report

import (
	"bytes"
	"image/color"
	"os"
	"path/filepath"
	"slices"

	"github.com/cockroachdb/errors"
	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/plotutil"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"
)

const (
	chartWidth  = 24 * vg.Centimeter
	chartHeight = 10 * vg.Centimeter
	legendWidth = 4.5 * vg.Centimeter
)

// A Chart has a value for each series in each group, both in the order of their first use.
type Chart struct {
	Title, XLabel, YLabel string
	Series, Groups        []string

	values map[[2]string]float64
}

// Add sets one value.
func (c *Chart) Add(series, group string, value float64) {
	if c.values == nil {
		c.values = map[[2]string]float64{}
	}
	if !slices.Contains(c.Series, series) {
		c.Series = append(c.Series, series)
	}
	if !slices.Contains(c.Groups, group) {
		c.Groups = append(c.Groups, group)
	}
	c.values[[2]string{series, group}] = value
}

// shade follows Paul Tol's muted scheme, whose nine colours survive colour blindness.
func shade(i int) color.Color {
	rgb := [...]uint32{0x332288, 0x88ccee, 0xcc6677, 0x117733, 0xddcc77, 0x44aa99, 0x882255, 0x999933, 0xaa4499}[i%9]
	return color.RGBA{R: uint8(rgb >> 16), G: uint8(rgb >> 8), B: uint8(rgb), A: 0xff}
}

// SaveBars draws a cluster of bars for each group.
func (c *Chart) SaveBars(path string) error {
	width := min(vg.Centimeter, 0.6*(chartWidth-legendWidth)/vg.Length(len(c.Groups)*len(c.Series)))
	return c.save(path, func(i int, series string) (plot.Plotter, []plot.Thumbnailer, error) {
		heights := make(plotter.Values, len(c.Groups))
		for g, group := range c.Groups {
			heights[g] = c.values[[2]string{series, group}]
		}
		bars, err := plotter.NewBarChart(heights, width)
		if err != nil {
			return nil, nil, err
		}
		bars.Color, bars.LineStyle.Width, bars.Offset = shade(i), 0, width*vg.Length(2*i+1-len(c.Series))/2
		return bars, []plot.Thumbnailer{bars}, nil
	})
}

// SaveLines draws a line for each series.
func (c *Chart) SaveLines(path string) error {
	return c.save(path, func(i int, series string) (plot.Plotter, []plot.Thumbnailer, error) {
		var points plotter.XYs
		for g, group := range c.Groups {
			if y, measured := c.values[[2]string{series, group}]; measured {
				points = append(points, plotter.XY{X: float64(g), Y: y})
			}
		}
		line, marks, err := plotter.NewLinePoints(points)
		if err != nil {
			return nil, nil, err
		}
		line.Color, line.Width, marks.Color, marks.Shape = shade(i), 1.5, shade(i), plotutil.Shape(i)
		return markedLine{line, marks}, []plot.Thumbnailer{line, marks}, nil
	})
}

type markedLine struct {
	*plotter.Line
	marks *plotter.Scatter
}

func (m markedLine) Plot(c draw.Canvas, p *plot.Plot) {
	m.Line.Plot(c, p)
	m.marks.Plot(c, p)
}

func (c *Chart) save(path string, plotSeries func(int, string) (plot.Plotter, []plot.Thumbnailer, error)) error {
	p, legend, grid := plot.New(), plot.NewLegend(), plotter.NewGrid()
	p.Title.Text, p.X.Label.Text, p.Y.Label.Text = c.Title, c.XLabel, c.YLabel
	grid.Vertical.Color, grid.Horizontal.Color = nil, color.Gray{Y: 0xdd}
	p.Add(grid)
	for i, series := range c.Series {
		plotted, thumbnails, err := plotSeries(i, series)
		if err != nil {
			return errors.Wrapf(err, "plot %s", series)
		}
		p.Add(plotted)
		legend.Add(series, thumbnails...)
	}
	p.NominalX(c.Groups...)
	p.X.Min, p.X.Max, p.Y.Min, p.Y.Max = -0.5, float64(len(c.Groups))-0.5, 0, 1.05*p.Y.Max
	legend.Top, legend.Left, legend.Padding = true, true, vg.Millimeter

	svg := vgsvg.New(chartWidth, chartHeight)
	whole := draw.New(svg)
	// A background of its own keeps the chart readable on a dark page.
	whole.SetColor(color.White)
	whole.Fill(whole.Path())
	const margin = 3 * vg.Millimeter
	p.Draw(draw.Crop(whole, margin, -legendWidth, margin, -margin))
	legend.Draw(draw.Crop(whole, chartWidth-legendWidth+margin, 0, 0, -vg.Centimeter))
	var text bytes.Buffer
	if _, err := svg.WriteTo(&text); err != nil {
		return errors.WithStack(err)
	}
	return WriteFile(path, text.Bytes())
}

// WriteFile writes a file, and first makes its directory.
func WriteFile(path string, data []byte) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return errors.WithStack(err)
	}
	return errors.WithStack(os.WriteFile(path, data, 0o644))
}
