export const dynamic = 'force-dynamic'

export default function Rows() {
  const rows = Array.from({ length: 200 }, (_, id) => ({ id, name: `Item ${id}`, price: (id * 1.37).toFixed(2) }))
  return (
    <table>
      <tbody>
        {rows.map(({ id, name, price }) => (
          <tr key={id}>
            <td>{id}</td>
            <td>{name}</td>
            <td>{price}</td>
          </tr>
        ))}
      </tbody>
    </table>
  )
}
